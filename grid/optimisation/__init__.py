"""Optimal power flow, on CasADi and IPOPT."""
