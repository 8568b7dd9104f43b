"""BGD-CE, and our own learners."""

from agents.bgdce import BGDCE
from agents.commuter import Commuter
from agents.kalman_thompson import KalmanThompson

__all__ = ["BGDCE", "Commuter", "KalmanThompson"]
