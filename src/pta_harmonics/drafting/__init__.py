"""A first config, from the user's files. What a file records is believed before anything is searched for or guessed.

draft.py        The config, with a note on where each value came from.
finding.py      Searches the folders, and kinds.py tells what each file is.
posterior.py    Chooses the chain or point, and one model of a hypermodel.
data.py         Chooses the pulsars and their noise files.
names.py        Takes parameters' names apart, and recorded.py what the sampler recorded of its signals.
white.py        Writes the white noise, and equads.py asks the TOAs how their EQUADs are meant.
processes.py    Writes the other processes.
modelling.py    Tries the model that those give against the chain: by its stored likelihood in matching.py, or else
                by sweeps of our sampler.
unused.py       Names every file, key and column that the config does not use.
"""
