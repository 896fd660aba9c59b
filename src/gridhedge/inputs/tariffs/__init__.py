"""Tariffs as data, and their readers. The bill that follows from one is in `model.bill`.

tariff       a tariff as plain data
written      reads one from YAML
urdb         reads one from OpenEI's Utility Rate Database
entries      checks the values in either file, and words the messages
schedule     lays a tariff on a year's time steps
suitability  warns of a tariff that doesn't suit a load or its time step
short_bill   warns of what a short record can't show of a bill
site         the tariff that a config describes
metered      the load that `gridhedge bill` prices
"""
