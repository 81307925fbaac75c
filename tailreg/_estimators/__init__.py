"""From a tail to an estimate: arrays in, a frozen dataclass out."""
