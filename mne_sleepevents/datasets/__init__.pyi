from .simulate import simulate_night as simulate_night
