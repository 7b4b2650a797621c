# What each key means, under the dataclass that declares it: `package.Class`. Types, units and defaults come from the
# dataclass itself. A default that is worked out at run time is told here. The tables `do` and `type` say what each kind is.
do:
  open: Opens a branch
  trip: Takes off a plant, or a share of it
  shed: Takes off a load, or a share of it
  close: Closes a branch
  adjust: Adds steps to a generator's references
  order: Gives an HVDC link a new power order
  ramp: Changes a load, or a generator's dispatch, steadily
  tap: Moves a transformer's tap changer
  switch: Moves the switched shunt on a bus
  fault: A three-phase fault, bolted unless `r` or `x` is given
  fail: A link, a node or an agent is down
  degrade: A link runs on other settings. Routes do not change
  congest: A link carries background traffic
  stick: An actuator still acknowledges, but nothing moves
  lose-sync: A PMU's clock runs free, and its frames say so
type:
  pmu: Reports a bus's voltage and frequency, and the feeders there
  pdc: Aligns frames by time stamp
  actuator: Carries out commands on what it owns
  event-ras: Sends its actions when its conditions hold
  angle-instability: Finds the generator that is losing synchronism, and trips part of it
  runback: Takes off HVDC power to relieve the lines that remain after an outage
  islanding: Predicts a loss of synchronism, splits the system, and balances each island
  arming: Works out what logic controllers should trip at the present operating point
  logic-controller: An `event-ras` whose actions an `arming` agent replaces
  overload-shedding: Sheds to relieve overloaded branches
  corrective-control: Answers each contingency with controls worked out before the run
  damping: Shapes a remote signal, and adds it to generators' voltage references
  agc: Automatic generation control of one area
  distance: A distance relay with three mho zones, and a pilot scheme
  differential: A line current differential relay
  overcurrent: An inverse-time overcurrent relay
  out-of-step: A relay that trips on the way out of a pole slip
  frequency: A relay with stages of frequency
  rocof: A relay with stages of the rate of change of frequency
  voltage: A relay with stages of voltage

cosim.TopLevel:
  grid: The case and its dynamics
  duration: How long the run lasts
  seed: Sets every random draw
  events: What happens, each under a name
  network: The links that carry the agents' messages
  agents: PMUs, PDCs, schemes, relays and actuators, each under a name
  criteria: What a run must do to pass, besides staying stable
  record: The signals to keep, by signal, element or pattern
  sime: Whether to add the run's stability margin to its summary
  python_path: Folders in which your modules are sought, after the scenario's own
  format: The version of this file format
  extends: A scenario file, relative to this one, or an example, over which this one is laid
cosim.Record:
  signals: By signal, element or pattern. `default` is every generator and bus
  every: The time between rows. Without it, there is one at every step
cosim.GridSettings:
  case: A built-in case, or a `.raw`, `.m` or pandapower `.json` file
  dynamics: DYR files, and `typical` to fill their gaps. Without it, a built-in case's own
  loads: How loads follow the voltage in dynamics
  swing: With `torque`, machines other than GENCLS divide mechanical power by speed, as in PSS/E. With `power`, none does
  step: The longest time step; one cycle if not given. Shorter ones are taken where needed
  q_limits: Whether the power flow enforces reactive limits
  adjust_taps: Whether the power flow moves taps into their voltage bands
  adjust_shunts: Whether the power flow moves switched shunts into their voltage bands
  models: By element or for `all`, and then by model, parameters under their DYR names. `null` removes a model
  dispatch: Where the run starts, as the case records it or at the optimal power flow
  objective: Of any optimal power flow
  model_files: Python files with your own models
  stand_in: For a model that the library lacks, the one that takes its place, or `ignore`
cosim.LoadMix:
  p: The shares of active power, which add up to 1
  q: The shares of reactive power, which add up to 1
cosim.LoadShares:
  impedance: The share at constant impedance
  current: The share at constant current
  power: The share at constant power
cosim.CaseEdits:
  generators: Changes to generators, by element or for `all`
  demand: Changes to loads, by element or for `all`
  ratings: By branch or for `all`; 0 is unrated
  voltage_limits: For all buses
  taps: A tap changer or a new range, by transformer or for `all`
  capacitors: A switched bank, by bus
cosim.GeneratorEdit:
  p: Its active power
  q: Its reactive power, if it holds no voltage
  voltage: To hold at its own bus
  min: Its least active power
  max: Its most active power
  q_min: Its least reactive power
  q_max: Its most reactive power
  cost: In $/h, as coefficients of MW from the highest power down
  cost_points: In place of `cost`, pairs of MW and $/h
  up: The price of redispatch upwards; 10 $/MWh if not given
  down: The price of redispatch downwards; 10 $/MWh if not given
  response: Of its primary regulation in a cascade; 5% droop if not given
  ramp: The most that regulation can move it in a cascade; no limit if not given
  priority: In a cascade the lowest is dropped first; 0 if not given
cosim.LoadEdit:
  p: Its active power
  q: Its reactive power
  scale: Multiplies both, after `p` and `q`
  priority: In a cascade the lowest is dropped first; 0 if not given
cosim.VoltageLimits:
  min: The lowest voltage
  max: The highest voltage
  within: A share of each bus's recorded voltage, either way
cosim.TapRange:
  min: The lowest ratio
  max: The highest ratio
  step: The change of ratio in one step
cosim.Capacitors:
  size: Of each step. All are off at the start
  steps: How many there are

cosim.Timed:
  at: When it happens. Events need it, and commands have none
grid.Action:
  id: Commands that share one take effect once. For commands only
grid.Fault:
  bus: The faulted bus
  branch: The faulted branch, in place of a bus
  along: From the branch's first-named end; the middle if not given
  r: The fault's resistance, on the system base
  x: The fault's reactance, on the system base
  duration: Until it clears; permanent if not given
  open: Branches opened when it clears
  transient: Whether it goes out once it is no longer fed
grid.Switch:
  branch: The branch to switch
  end: The bus whose breaker moves; all ends if not given
grid.Trip:
  generator: The plant
  fraction: Of the plant as it started. It takes that share of its rating, inertia and output
grid.Shed:
  load: The load
  fraction: Of the load as it started
grid.Adjust:
  generator: Whose references move
  vref: A step in the voltage reference
  pref: A step in the power reference, on the machine's base. With no governor, in the mechanical power
  qref: A step in the reactive reference, on the machine's base
  power: A step in `pref`, in MW of the plant as it started
grid.Order:
  hvdc: The link's name
  power: The new order, at its sending end
  change: To the present order, in place of `power`
  ramp: How fast it moves; the link's own rate if not given
grid.Ramp:
  over: How long the steady change takes
  load: The load, which keeps its power factor
  generator: The generator, in place of a load
  change: The whole change
  by: A share of its starting power, in place of `change`
grid.Tap:
  branch: A transformer with a tap changer
  steps: Positive ones raise the voltage that it serves
grid.Bank:
  bus: A bus with a switched shunt
  steps: Positive ones raise the voltage
comms.Outage:
  link: The link that is down
  node: The node that is down
  duration: How long it lasts; to the end if not given
comms.Degrade:
  link: The link that runs on other settings
  direction: Which way is affected
  duration: How long it lasts; to the end if not given
comms.Congest:
  link: The link that carries background traffic
  load: As a share of the bandwidth
  size: Of each packet
  priority: Of the packets, from 0 to 7
  direction: Which way is affected
  duration: How long it lasts; to the end if not given
agents.AgentIncident:
  agent: The agent that it befalls, or a fleet
  duration: How long it lasts; to the end if not given
agents.LoseSync:
  drift: Of the free-running clock, in seconds gained per second

cosim.NetworkSettings:
  links: Duplex links, each under a name
  topology: Links made by rule, or read from GraphML
  added_delay: Added once, end to end, to each message between different nodes
  convergence: How long routes take to follow an outage or a repair
cosim.Topology:
  shape: The rule by which links are made
  file: GraphML, in place of a shape
  nodes: Of a star or a ring, in order; the agents' nodes if not given
  centre: A star's hub
  sites: Along the power lines, the bus that each other node joins
  link: The settings of every link
comms.Link:
  between: The two nodes
  reverse: What differs on the way from the second node to the first
  dedicated: Whether it carries only the traffic between its two nodes, which takes no other way
comms.Channel:
  preset: Settings to start from. Any key beside it wins
  latency: A time, a distribution or a trace
  distance: Adds its propagation time
  jitter: Uniform within plus or minus this
  loss: The share of packets lost, or bursts
  bandwidth: Sets the serialisation time; unlimited if not given
  overhead: The link's own framing; 2 B if not given
  queue: Packets that may wait, in each direction and priority class; 1000 if not given
  discipline: Of the queue; `drop-tail` if not given
  background: Other people's packets, arriving at random
  reorder: The share of packets held back
  reorder_delay: By how much they are held back; 50 ms if not given
  duplicate: The share of packets that arrive twice
comms.Distribution:
  distribution: The law of the delay
  mean: Of the whole delay
  std: The standard deviation of the whole delay
  min: Where a skewed law starts, and a floor under the normal one
  max: A ceiling on any law
  shape: Of the Pareto law
cosim.TraceFile:
  trace: A CSV file of measured delays
  column: That holds the delays; `latency` or `delay` if not given
  unit: Of the delays, if the file gives none
comms.Bursts:
  rate: The overall share of packets lost
  burst: The mean length of a burst, in packets
  good_to_bad: The chance, per packet, that a burst starts
  bad_to_good: The chance, per packet, that it ends
  in_good: The share lost between bursts
  in_bad: The share lost in a burst
comms.Background:
  load: As a share of the bandwidth. Above 1 it congests the link
  size: Of each packet
  priority: Of the packets, from 0 to 7
comms.Transport:
  protocol: How messages travel
  priority: From 0 to 7, and higher goes first; if not given, 4 for GOOSE and else 0
  paths: Disjoint routes that each carry a copy
  min_timeout: The least that TCP waits beyond the round trip before it repeats, as in Linux
  backoff: What doubles when TCP's timer runs out. The allowance beyond the round trip, or as in Linux the whole
  first_repeat: GOOSE's first gap
  heartbeat: GOOSE's longest gap

cosim.Criteria:
  damping: The least damping ratio of any oscillation that matters
  frequency: A band for the frequency of live buses
  voltage: A band for the voltage of live buses
  overload: The most that a branch may carry, as a share of its rating
  load_lost: The most load that may be shed or cut off at the end
  generation_lost: The most generation that may be tripped or cut off at the end
  clearing_time: The longest that a fault may be fed at a stretch
  unwanted_trips: How many healthy things agents may open, trip or shed
  collapse: Whether a blackout, or a collapse of frequency or voltage, fails the run
cosim.DampingFloor:
  at_least: The least damping ratio
  signal: What rings; if not given, the machines' speeds
  minus: Another signal to take from it
  from: When the ring-down starts; if not given, a second after the last scripted change or switching
  min: The slowest oscillation that is judged; if not given, any
  max: The fastest oscillation that is judged; if not given, any
cosim.Band:
  from: When the criterion starts to count
  for: How long each excursion may last
cosim.FrequencyBand:
  min: The lowest frequency
  max: The highest frequency
  buses: Those that are judged; all if not given
cosim.VoltageBand:
  min: The lowest voltage
  max: The highest voltage
  buses: Those that are judged; all if not given
cosim.Overload:
  max: As a share of the rating
  branches: Those that are judged; all rated ones if not given
  rating: In place of the case's normal rating
cosim.UnwantedTrips:
  at_most: How many are allowed
  except: Targets that may be tripped, such as `gen.2` or `load.*`

agents.Participant:
  node: Where it stands in the network
  transport: How all that it sends travels
agents.Pmu:
  bus: Where it measures
  branches: Whose current and breaker it reports at this end, or `all`
  generators: Whose current and breaker it reports, or `all`
  loads: Whose current and breaker it reports, or `all`
  rate: Of its frames; once a cycle if not given
  class: Its filter, as in IEEE C37.118.1, or none
  latency: Added before a frame leaves
  noise: Standard deviations of the errors in each frame
  clock: An error in its time, of which it does not know
  to: The PDCs and schemes that get its frames
cosim.PmuFleet:
  every: Puts a PMU at each of these, in place of one `bus` and `node`
  link: With `every`, the link to each consumer, for a member whose node has none; `fibre` if not given
agents.Noise:
  magnitude: As a share of each phasor
  angle: Of each phasor
  frequency: Of the frequency
  rocof: Of its rate of change
agents.ClockError:
  offset: Positive for a clock that is ahead
  drift: Seconds gained per second, such as `2 ppm`
agents.Pdc:
  wait: The longest that it waits for a set to be complete
  mode: A `relative` wait runs from a stamp's first arrival, and an `absolute` one from the stamp
  processing: Added before a set leaves
  to: The PDCs and schemes that get its sets
agents.Actuator:
  generators: Those that it owns, or `all`
  loads: Those that it owns, or `all`
  branches: Those that it owns, or `all`
  hvdc: The links that it owns, or `all`
  buses: Whose shunts it may switch, and on which it may put a fault
  bus: If given, it moves only the breakers at this bus
  operate: From a command's arrival to its effect
agents.Agent:
  missing: What stands in for a missing reading
  max_hold: How long a reading may be held or extrapolated
  max_age: A frame this long past its stamp is not used
  retries: How often an unacknowledged command is repeated; if not given, without end over UDP, and else never
  retry_after: The time between repeats
agents.EventRas:
  when: Conditions that must all hold for one time stamp
  then: The actions that it sends, once
  processing: From detection to sending
  id: For those of its actions that have none. Redundant schemes share one
agents.Condition:
  open: Holds when this branch is reported open
  closed: Holds when this branch is reported closed
  signal: A PMU's signal, such as `branch.7-5.p`
  minus: Another signal of the same frame, to take from it
  absolute: Whether to compare its size
  below: A level, in the signal's unit
  above: A level, in the signal's unit. With both, the signal must lie between them
  for: How long it must have held, by time stamps
agents.AngleInstability:
  calibration: Each generator's thresholds, or the file that `cosim calibrate` wrote
  detector: What names the generator that is losing synchronism
  margin: Scales the calibrated thresholds
  critical_angle: Beyond which the `angle` detector integrates
  angle_integral: The `angle` detector's threshold, in degree-seconds
  agreement: Within which the voters must name the same generator
  fraction: Of the plant, to trip
  shed_load: Whether to shed as much load
  processing: From detection to sending
agents.Thresholds:
  inertia: The inertia constant, on the system base
  energy: The most energy that a stable swing showed
  lagrangian: The largest Lagrangian that one showed
  effort: The most effort in the window that spans the fault
  later_effort: The most effort in any later window
agents.Runback:
  outages: The branches whose loss starts it
  poles: Each HVDC link's rating, by which they share a reduction
  monitored: The branches that it relieves
  ratings: By branch, in place of the case's
  method: Whether the cut follows the overload, or what the lost line carried
  calibration: By outage and branch, the MW that relieve it by 1%, or the file that `cosim calibrate` wrote
  wait: Before each step towards the normal rating
  settle: After a step from above the emergency rating
agents.Rating:
  normal: The continuous rating
  emergency: The short-term rating
agents.Islanding:
  calibration: Each generator's boundary, or the file that `cosim calibrate` wrote
  margin: Scales the boundaries. Below 1 it splits sooner, and more often without need
  window: Of the voltages by which generators are grouped; 20 cycles if not given
  coherency: Groups merge while their distances stay under this
  check_by_angle: Whether to follow the angles, where they part elsewhere than the groups do
  farthest: The relative electrical distance within which loads are taken
  balanced: The surplus that ends the search, as a share of the critical group's output
  units: How many each plant has; 4 if not given
  processing: From detection to sending
  balance_after: From the command to split to the first balancing
agents.Boundary:
  left: The voltage deviation at which the boundary meets the axis
  corner: The voltage deviation at its corner
  lowest: The rate of change at its corner, in pu/s
agents.Arming:
  contingencies: For each logic controller, by name, the fault that it answers
  period: From the start of one analysis to the next, at least
  computing: How long an analysis takes, in the simulation
  objective: By which the cheapest units are chosen
  allowance: Added to the action time that each controller reports
  watched: How long each contingency is simulated
agents.LogicController:
  generators: The units that it may be armed to trip, or `all`
  then: What it does until the first table comes
  supervision: Between tests of its trip channels
agents.OverloadShedding:
  above: The share of a rating beyond which it acts
  target: The share of the rating that it aims for
  for: How long the overload must have lasted
  settle: After a command, before it judges again
  processing: From detection to sending
agents.CorrectiveControl:
  contingencies: The outages that it answers, each under a name
  controls: By contingency, actions in place of those that it works out
  processing: From detection to sending
grid.Outage:
  branches: Those that are lost
  generators: Those that are lost. The swing bus makes up for them
  transfer: Power moved between two buses, as part of the contingency
grid.Transfer:
  from: The bus that generates more
  to: The bus that generates less, or draws more if it has no generator
  power: How much is moved
agents.Damping:
  signal: The PMU signal that it shapes
  minus: Another signal of the same frame, to take from it
  gain: In pu of voltage reference per unit of the signal
  generators: The weight of the output on each
  washout: The washout's time constant
  lead: Each stage's lead time constant
  lag: Each stage's lag time constant
  stages: How many lead-lag stages there are
  limit: On the output, either way
  valid_for: An actuator drops a set point after this, and a longer gap in the data restarts the filters
agents.Agc:
  bus: Whose frequency counts
  bias: The area's frequency bias, as a positive number
  generators: Their participation, in proportion
  ties: Branches, each named from its end in this area
  schedule: The scheduled export; that of the first frame if not given
  kp: The proportional gain
  ki: The integral gain, per second
  period: Between set points
  limit: On the total either way, without wind-up
agents.Relay:
  bus: Where it measures
  rate: Of its samples; four a cycle if not given
agents.LineRelay:
  branch: The branch that it protects
  operate: Its own time; one cycle if not given
  breaker_failure: If current still flows this long after a trip, it opens all else at its bus
  reclose: The dead time before each attempt
  reclaim: Closed for this long, it has all its attempts again
cosim.RelayFleet:
  every: Puts a relay at each end of each line, in place of one `bus`, `branch` and `node`
  link: With `every`, the link along each line, for relays that talk; `fibre` if not given
  breaker: With `every`, the time of each breaker that no actuator owns; 3 cycles if not given
agents.Distance:
  zone1: If not given, 80% at once
  zone2: If not given, 120% after 0.3 s
  zone3: If not given, the line and the longest next one, after 1 s
  load_reach: The most that a zone reaches by default, as a share of the line. With `every`, it keeps zones clear of the load
  swing_blocking: Whether an impedance that drifts into the zones blocks them
  scheme: The pilot scheme
  remote: The relay at the far end, where there are several
  coordination: How long DCB waits for a block
agents.Zone:
  reach: As a share of the line's impedance
  delay: On top of the relay's own time
agents.Differential:
  pickup: The least differential current that trips
  slope: The share of the restraining current that it must also pass
  alignment: How the two ends' samples are matched in time
  remote: The relay at the far end, where there are several
agents.Overcurrent:
  pickup: The current at which it starts, on the system base
  overload: The pickup as a share of the branch's rating, in place of `pickup`
  curve: The inverse-time curve
  dial: Multiplies the curve's time
  instantaneous: A current that trips after `operate`
  directional: Whether only current into the branch counts
agents.OutOfStep:
  forward: The strip's reach ahead, as a share of the line
  reverse: Its reach behind
  blinder: Its half width
  transit: A faster crossing is no swing
  slips: How many it waits for
agents.StagedRelay:
  stages: Each acts once
  block_below: At a lower voltage it sees nothing
agents.Stage:
  then: The actions that it sends
  below: It acts under this level
  above: It acts over this level
  for: How long the level must have been passed
agents.RocofRelay:
  window: Over which the change of frequency is taken
