"""Families of strategies, which `CongestionGame` takes in place of a player's list."""

from congestion_env.spaces.oracle import Oracle
from congestion_env.spaces.polytope import Polytope
from congestion_env.spaces.subsets import Subsets
from congestion_env.spaces.trees import SpanningTrees

__all__ = ["Oracle", "Polytope", "SpanningTrees", "Subsets"]
