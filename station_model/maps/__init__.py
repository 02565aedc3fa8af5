"""Compressor maps: read from points or quadratics, and fitted with smooth functions."""

from station_model.maps.fit import fit_map
from station_model.maps.gaslib import GasLibCompressor, read_gaslib
from station_model.maps.load import load_map
from station_model.maps.model import CompressorMap, Points
from station_model.maps.spec import MapSpec

__all__ = ["CompressorMap", "GasLibCompressor", "MapSpec", "Points", "fit_map", "load_map", "read_gaslib"]
