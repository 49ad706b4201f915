from .example import read_example as read_example
from .simulate import simulate_night as simulate_night
from .sleep_edf import fetch_sleep_edf as fetch_sleep_edf
from .sleep_edf import read_sleep_edf as read_sleep_edf
