"""A study as a forward model: from a draw of its unknowns to a stock, and to data.

draws           the unknowns: parameters, F, recruitment deviations and catchability
biology         the stock at those parameters; steepness and phi_0 to egg survival
growth          length at age
selectivity     selectivity at age; ``length_selection`` has selectivity at length
histories       the population through the study's years
population      the fish available to each fleet
observations    the predicted data and their likelihoods
"""
