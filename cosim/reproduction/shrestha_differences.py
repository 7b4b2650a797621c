"""Each way in which our set-up differs from Shrestha's, by the tables that it affects."""

DIFFERENCES = {
    "Every table": [
        "We simulate with a step of one cycle, and solve the optimal power flow with IPOPT. The "
        "thesis uses PST with a step of 1 ms, or a real-time simulator for 16 machines, and "
        "MATPOWER.",
        "Our loads are constant impedances during a swing. The thesis names no model.",
        "We find a stable margin by continuing the power-angle curve as a sinusoid, so it need "
        "not match a printed one.",
    ],
    "The dispatches": [
        "Once a dispatch is stable, we ease the cap on the critical machines by bisection, at most "
        "four times. The thesis extrapolates again, until its margin lies within a band.",
    ],
    "Table 6.7, 39 buses": [
        "The thesis's machine data are not printed in full, so we use those of ieee39, from "
        "Raju's thesis, with the governors taken out. They are less stable, which is why our "
        "premiums are higher.",
        "We stop at a margin of 20% of the accelerating area. For fault A the thesis sets "
        "0.25 pu rad instead.",
    ],
    "Tables 6.12 and 6.14, 16 machines": [
        "The machine data are not printed, so we divide the plants of ieee39 into units. The "
        "thesis's table of branches is incomplete too, so the losses may differ.",
        "Our fault lasts 0.13 s, since the printed 0.1 s is stable on our machines.",
    ],
    "The choices of units to shed": [
        "The thesis takes the cheapest trip that is stable. To be acceptable here it must also "
        "leave a power flow within the limits, and stay in step for 30 s, to end within 3% of "
        "nominal frequency and above 0.8 pu.",
    ],
}

LARGE_SYSTEM_DIFFERENCES = {
    "Tables 6.9, 6.10 and 6.15, 145 buses": [
        "The machines are those of the DYR file given. In the thesis six have two-axis models "
        "and exciters, and the other 44 are classical. Undamped classical machines slip on "
        "later swings, and preventing that raises the premium.",
        "Each unit may rise by 100 MW, as in MATPOWER's copy of the case. The other limits are "
        "those of the case given, where the thesis takes MATPOWER's.",
    ],
    "Table 6.15": [
        "The standard case holds 70,285 MW of its load as shunts, so lower voltages make up for a "
        "lost unit, and nearly every trip costs us nothing. The printed costs cannot come from "
        "redispatch at 10 $/MW: the highest would move 396 GW, in a system of 358 GW.",
        "The thesis numbers its machines in two ways, so we match them by their output.",
    ],
}
