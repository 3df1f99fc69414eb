"""The simulated world: the road, the cars, the scenarios, and the score of an encounter."""
