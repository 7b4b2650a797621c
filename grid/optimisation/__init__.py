"""Optimal power flow, by IPOPT's interior-point method on derivatives from CasADi."""
