# Every key is optional: with none, this is the optimal run of Nordhaus's GAMS code.
description: The DICE-2016R optimum, without risk
