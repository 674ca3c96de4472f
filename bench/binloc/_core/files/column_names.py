"""The names under which people and loggers write binloc's columns."""

ALIASES = {
    "x": ("x_m", "east", "easting"),
    "y": ("y_m", "north", "northing"),
    "z": ("z_m",),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "time": ("timestamp", "datetime", "date_time", "time_s"),
    "sensor": ("sensor_id", "agent", "receiver"),
    "detected": ("detection",),
    "signal": ("rssi",),
    "case": ("case_id",),
}
LOGGED = ("time", "latitude", "longitude", "signal", "case", "case_name")
# A logger is known by having all of its columns, since a lone `Power` or `from` could mean anything.
# Columns joined by + make one name together.
LOGGERS = {
    # api.wigle.net/csvFormat.html
    "WiGLE": ("FirstSeen", "CurrentLatitude", "CurrentLongitude", "RSSI", "MAC", "SSID"),
    # The header of the .log.csv file in aircrack-ng's source.
    "airodump-ng": ("LocalTime", "Latitude", "Longitude", "Power", "BSSID", "ESSID"),
    # RangeTestModule.cpp in the firmware. The Android app adds `date`.
    "Meshtastic": ("time", "rx lat", "rx long", "rx snr", "from", "sender name"),
    # CsvExportFormatter.java
    "Tower Collector": ("measured_at", "lat", "lon", "dbm", "mcc+mnc+lac+cell_id", ""),
    # A track as text. Its `Timestamp` is the same moment in Windows' ticks.
    "Radiacode": ("Time", "Latitude", "Longitude", "CountRate", "", ""),
}
