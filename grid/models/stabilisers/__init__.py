"""Power system stabilisers, which add the signal Vs to an exciter's voltage error."""
