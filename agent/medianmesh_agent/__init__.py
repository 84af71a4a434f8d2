"""One sensor bank: its partial observer, its share of the median, and its process."""
