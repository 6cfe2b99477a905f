"""The mathematics of Allen & Romano (arXiv:2412.14852): arrays in, arrays out.

"Eq. 7" is an equation of that paper, and "AR19" is one of its companion (arXiv:2407.10968). Shapes
count N pulsars, n Fourier amplitudes a pulsar, M modes in all, L multipoles and P templates.
docs/method.md has the derivations, and a fuller table.

Where the paper's quantities are:

    ⟨c_l⟩                   Eq. 2     sky.multipoles.hd_coefficients
    μ_l                     Eq. 5     sky.multipoles.Sky.patterns
    d_l                     Eq. 7     projection.Projection.dirty_map
    u_l                     Eq. 8     projection.Projection.expected_map
    F_ll'                   Eq. 12    projection.Projection.fisher_matrix (its formula is exact.Filter.fisher)
    𝒢_ll'                   Eq. 16    freedom.CrossoverLimit.geometric_fisher
    v_l                     Eq. 17    freedom.CrossoverLimit.geometric_response

    Approach 1, the matched filter
    ĉ_l                     Eq. 6     coefficients.matched_estimator
    its variance            Eq. 13    coefficients.matched_variance
    2 L_eff + 1             Eq. 18    freedom.Geometry.matched
    N_freq                  Eq. 19    freedom.Geometry.n_freq_matched

    Approach 2, the best fit or clean map
    ĉ_l                     Eq. 33    coefficients.clean_estimator
    its covariance          Eq. 34    coefficients.clean_covariance
    2 L_eff + 1             Eq. 38    freedom.Geometry.clean
    N_freq                  Eq. 39    freedom.Geometry.n_freq_clean

`estimator.Estimator` takes one draw through these steps, which is also the order to read them in:

1. likelihood/amplitudes.py holds the data and the noise of each pulsar, and sky/multipoles.py the templates.
2. likelihood/modes.py rewrites each pulsar's amplitudes as independent modes of unit variance.
3. A solver finds d, u and F, and returns them as the `Projection` of projection.py. Read exact.py
   first, with autos.py, which solves its one large linear system. The folder fast/ approximates it.
   symmetric.py has the paper's symmetric weights, and projection.py the short `curn` case.
4. coefficients.py turns d, u and F into both estimators and their variances.

freedom.py then splits each variance into 2 L_eff + 1 and N_freq. Those variances assume the fiducial. scatter.py finds
them for any other true c_l, and bands.py makes the clean bands from that. The analyses use patterns.py for other
templates and for simulations, and nulls.py for phase shifts and sky scrambles.
"""
