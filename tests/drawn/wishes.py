"""Which keys a drawn instance has, and which keys the format has."""

import zlib
from typing import get_args

import numpy as np
from pydantic import BaseModel

from railopt.instances.native.line import LineSchema
from railopt.instances.native.timetable import JourneySchema
from railopt.instances.native.train import CurvePointSchema, TrainSchema
from railopt.instances.native.trajectory import TrajectorySchema
from railopt.models.railway.signalling import SYSTEMS

# What an instance can have besides keys: shapes, and values that change the rules.
TRAITS = (
    "ring",
    "reversal",
    "opposing trains",
    "turning on the way",
    "heavy train",
    "long train",
    "dividing",
    "joining",
    "one train",
    "long hold",
    "midnight",
    "listed order",
    *(f"system {name}" for name in SYSTEMS),
)


class Wishes:
    """Each wish is drawn from the seed and its own name, so a new one leaves the others alone."""

    def __init__(self, seed, only=None):
        self._seed, self._only = seed, only
        self._rate = (0.06, 0.15, 0.3)[seed % 3]
        self.random = np.random.default_rng(seed)

    def has(self, *names, rate=None):
        """Whether the first of these is wished for. The others, or their prefixes, need it."""
        if self._only is not None:
            prefixes = tuple(name for name in names if name.endswith("."))
            return any(key in names or key.startswith(prefixes) for key in self._only)
        lot = np.random.default_rng([self._seed, zlib.crc32(names[0].encode())]).random()
        return bool(lot < (self._rate if rate is None else rate))

    def some(self, owner, **values):
        """Those of these keys that are wished for."""
        return {key: value for key, value in values.items() if self.has(f"{owner}.{key}")}

    def one_of(self, *values):
        return values[self.random.integers(len(values))]

    def between(self, low, high, digits=0):
        return round(float(self.random.uniform(low, high)), digits)

    def chance(self, share):
        return bool(self.random.random() < share)


def _key(schema, field):
    return f"{schema.__name__.removesuffix('Schema')}.{field}"


def _schemas_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [schema for part in get_args(annotation) for schema in _schemas_in(part)]


def format_keys():
    """Every key of a trajectory instance's file. The schemas named here may also be files."""
    waiting, keys = [TrajectorySchema, LineSchema, TrainSchema, JourneySchema, CurvePointSchema], []
    for schema in waiting:
        for field, info in schema.model_fields.items():
            keys.append(_key(schema, field))
            waiting += [each for each in _schemas_in(info.annotation) if each not in waiting]
    return keys


def keys_in(document):
    """Those that a document states."""

    def stated(value):
        if isinstance(value, list):
            return {key for each in value for key in stated(each)}
        if not isinstance(value, BaseModel):
            return set()
        own = {_key(type(value), field) for field in value.model_fields_set}
        return own | stated([getattr(value, field) for field in value.model_fields_set])

    return stated(TrajectorySchema.parse(document))
