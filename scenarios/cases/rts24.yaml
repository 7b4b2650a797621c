# Primary regulation, from Zaag (2007), Appendix B.2. The priorities are the order of the RAW file.
generators:
  all: {response: 15 MW/Hz}
  15/1: {response: 12 MW/Hz}
  15/2: {response: 12 MW/Hz}
  15/3: {response: 12 MW/Hz}
  15/4: {response: 12 MW/Hz}
  15/5: {response: 12 MW/Hz}
  7/1: {response: 30 MW/Hz}
  7/2: {response: 30 MW/Hz}
  7/3: {response: 30 MW/Hz}
  15/6: {response: 20 MW/Hz}
  16/1: {response: 50 MW/Hz}
  23/1: {response: 40 MW/Hz}
  23/2: {response: 40 MW/Hz}
  13/1: {response: 34 MW/Hz}
  13/2: {response: 33 MW/Hz}
  13/3: {response: 33 MW/Hz}
  23/3: {response: 40 MW/Hz}
  18/1: {response: 95 MW/Hz}
  21/1: {response: 95 MW/Hz}
