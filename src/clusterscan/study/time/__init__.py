"""The one time axis: how dates are read, where the study period ends, and the doubts about both."""
