"""Drawing data sets that hold known clusters. Each model builds its own way from these parts."""
