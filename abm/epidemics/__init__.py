"""Models of a whole epidemic that are fitted to data, after EPP, CSAVR and Shiny90. They know no study."""
