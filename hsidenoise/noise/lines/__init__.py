"""Fixed-pattern noise: stripes, banding, gain errors and defective lines.

    offsets                          a few whole lines with an offset in a band
    elements                         detector elements that are dead, noisy, or have a wrong gain
    shared_gains, gain_shapes        gains that all bands share
    destripe                         stripes and banding that cover the picture, by way of
      band_stripes, shared_stripes   the ones that each band has on its own, and the ones that bands share
      separate                       their separation from the scene, where no mix of bands gives it
    profiles                         an offset in every line, where there are no spare bands to show it

Estimators are written for columns, and are given the transposed cube for rows.
"""
