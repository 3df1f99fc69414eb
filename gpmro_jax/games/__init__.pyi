from .response import best_response as best_response
from .simplex import solve_game as solve_game
from .weights import multiplicative_weights as multiplicative_weights
