"""A draw of the hyperparameters in, each pulsar's amplitudes out. `model.Model` is the protocol."""
