# The discounting of the Stern Review (2007): future generations count almost as much as we do.
description: Stern discounting
parameters:
  time_preference: 0.001
  consumption_elasticity: 1  # log utility
