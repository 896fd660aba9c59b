"""The site's load, weather and prices: first as whole years, and then as typical days.

From files to years. Start with `year`, which calls the others. docs/inputs.md gives the rules.

    year            a `Year`, and the years that a config describes
    site_files      reads and checks the series that the config names
    modelled        turns a user's weather into the output of PV and wind
    pv              the model of a PV array, which follows PVWatts
    wind            the model of a wind turbine
    builtin         the stand-in sites that need no files
    synthetic       made-up years of weather for those sites
    clock           puts each series on the site's clock
    cutting         cuts one year of whole days out of a series
    shared_years    finds the years that several long series have in common
    aligning        lays all series on the same dates
    short_record    does so for a record of under a year
    history         the weeks before each year, from which a controller learns

From a year to typical days. Start with `days`. docs/profiles.md gives the methods.

    days            the typical days that a config describes
    dataset         the xarray Dataset that holds them
    calendar        a year, as an array of whole days
    picks           a period that is picked from the year, and how it is scaled
    seasons         picks one day for each season
    extremes        picks the hardest periods
    clusters        picks one period for each cluster of like periods
    representation  measures how well the days stand for the year, and estimates bounds
    days_csv        reads and writes typical days as a CSV
    further         adds a further renewable's output to the days of a CSV

Two modules stand apart.

    scenarios       asks a user's uncertainty set for its scenarios
    inspection      the facts that `gridhedge inspect` prints about a file
"""
