"""Slow devices: tap changers, switched shunts, excitation limiters and HVDC links."""
