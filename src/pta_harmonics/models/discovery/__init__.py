"""The likelihoods of nanograv/discovery, as a `CustomModel`. Nothing here imports discovery or JAX until one is given.

kernels.py       every use of discovery's own objects
names.py         our names for its parameters, and the user's fixed values under those
folding.py       counting the rest of a globalgp as each pulsar's noise
survey.py        which columns are each process's, and which processes the pulsars share
adapter.py       finding the common process, and checking the result against the model's logL
conversion.py    the same model as Fourier products
"""
