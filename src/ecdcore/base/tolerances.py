"""How near is near enough. Each tolerance that Python and a promise share is defined here."""

# Times are sums of periods' lengths, so twelve periods of five minutes may fall short of an hour.
HOURS_TOLERANCE = 1e-6
