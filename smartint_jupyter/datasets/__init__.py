"""Tables to try SmartInt on: the paper's example, real flights and synthetic vehicles."""

from smartint_jupyter.datasets.flights import nycflights
from smartint_jupyter.datasets.paper import paper_tables
from smartint_jupyter.datasets.vehicles import synthetic_vehicles, vehicle_tables

__all__ = ["nycflights", "paper_tables", "synthetic_vehicles", "vehicle_tables"]
