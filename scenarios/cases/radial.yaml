capacitors:
  3: {size: 150 Mvar, steps: 3}
