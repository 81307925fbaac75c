"""Speed and memory, against peers and by size: `make bench [PART=name]`."""
