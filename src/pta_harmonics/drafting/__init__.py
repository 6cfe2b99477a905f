"""A first config, from the user's files.

finding.py sorts the files, reading.py describes the model that their names imply, equads.py asks the TOAs how their
EQUADs are meant, matching.py settles what only the stored likelihood can tell, sweeping.py tests a chain that stores
none, and draft.py holds the config with a note on where each value came from.
"""
