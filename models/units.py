"""The size of each outside unit in SI: multiply to come in, divide to go out."""

KM = 1000.0
KMH = 1 / 3.6
KN = 1000.0
KW = 1000.0
KWH = 3.6e6
MJ = 1e6
TONNE = 1000.0
PERCENT = 0.01
PERMIL = 0.001
HOUR = 3600.0
DAY = 86400.0


def clock(time_s: float) -> str:
    """A time of day as HH:MM:SS. Hours run on past 24, and one under zero is the evening before."""
    whole_s = round(time_s)
    minutes, seconds = divmod(whole_s if whole_s >= 0 else whole_s % round(DAY), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
