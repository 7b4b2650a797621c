# Primary regulation, from Zaag (2007), Appendix B.1. The priorities are the order of the RAW file.
generators:
  all: {response: 12 MW/Hz}
