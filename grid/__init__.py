"""Cases, power flow and transient stability."""
