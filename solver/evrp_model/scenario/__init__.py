"""A scenario and its parts. Other code imports them from here, not from the modules inside."""

from evrp_model.geo.places import Point
from evrp_model.scenario.costs import Charging, Costs
from evrp_model.scenario.day import ClockChange, Day, retimed
from evrp_model.scenario.fleet import Parked, Underway, VehicleType
from evrp_model.scenario.orders import ORDER_TIMES, Forecast, LikelyPickup, Order
from evrp_model.scenario.scenario import VERSION, Scenario
from evrp_model.scenario.sites import Charger, Depot, DepotCharger, Place, Reservation, Station

__all__ = [
    "ORDER_TIMES",
    "VERSION",
    "Charger",
    "Charging",
    "ClockChange",
    "Costs",
    "Day",
    "Depot",
    "DepotCharger",
    "Forecast",
    "LikelyPickup",
    "Order",
    "Parked",
    "Place",
    "Point",
    "Reservation",
    "Scenario",
    "Station",
    "Underway",
    "VehicleType",
    "retimed",
]
