"""A scenario and its parts. Other code imports them from here, not from the modules inside."""

from evrp_model.geo.places import Point
from evrp_model.scenario.costs import Charging, Costs
from evrp_model.scenario.day import ClockChange, Day, retimed
from evrp_model.scenario.dispatch import Dispatch
from evrp_model.scenario.drivers import BreakRule, Driver, Shift
from evrp_model.scenario.fleet import Parked, Underway, VehicleType
from evrp_model.scenario.orders import ORDER_TIMES, Forecast, LikelyPickup, Order
from evrp_model.scenario.scenario import VERSION, Scenario
from evrp_model.scenario.sites import Charger, Depot, DepotCharger, Place, Reservation, Station

__all__ = [
    "ORDER_TIMES",
    "VERSION",
    "BreakRule",
    "Charger",
    "Charging",
    "ClockChange",
    "Costs",
    "Day",
    "Depot",
    "DepotCharger",
    "Dispatch",
    "Driver",
    "Forecast",
    "LikelyPickup",
    "Order",
    "Parked",
    "Place",
    "Point",
    "Reservation",
    "Scenario",
    "Shift",
    "Station",
    "Underway",
    "VehicleType",
    "retimed",
]
