"""Latitudes and longitudes as points on a sphere."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ..arrays import FloatArray
from .columns import Columns


def read_degrees(
    table: Columns, latitude: Hashable | None, longitude: Hashable | None
) -> FloatArray:
    """Latitudes and longitudes, shape (2, rows)."""
    angles = []
    for role, given, limit in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        name = table.required(role, given)
        angles.append(table.numbers(name))
        way_out = f"Give every row a {role} in degrees, from {-limit} to {limit}."
        table.refuse(name, ~(np.abs(angles[-1]) <= limit), way_out)
    return np.array(angles)


def on_sphere(degrees: FloatArray) -> FloatArray:
    """Unit vectors, shape (rows, 3). Their distances rank as great circles do."""
    north, east = np.radians(degrees)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def coordinates(points: FloatArray) -> dict[str, FloatArray]:
    """The latitude and longitude above each point, which may lie inside the sphere."""
    x, y, z = points.T
    north, east = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    return {"latitude": np.degrees(north), "longitude": np.degrees(east)}
