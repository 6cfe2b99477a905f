"""What a run checks, one question to a file. Each file says which figures its warnings spoil.

    columns.py              Do the chain's columns fit the model's parameters?
    mixing.py               Has the chain mixed?
    stored_likelihood.py    Is the log-likelihood stored in the chain that of this model?
    positions.py            Was an HD chain sampled with other positions than ours?
    stationarity.py         Without one, do sweeps of our sampler leave the draws in place?
    priors.py               Which priors was the chain sampled with?
    noise_keys.py           Does the model use what the noise files say?
    model_fit.py            Does the model describe the data?
    white_noise.py          Does the white noise describe each backend's TOAs?
    estimates.py            Can the estimators' values be taken at face value?
    possible_values.py      Could any correlation have these c_l?

sampler/verdict.py carries over the verdict of `sample` on a chain that it made.

errors/codes.py has what every warning spoils, those of the readers of files included. montecarlo/verdicts.py turns
the warnings into each figure's verdict.
"""
