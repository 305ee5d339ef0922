"""Values that are not signal plus Gaussian noise: clipped values, impulses and cosmic spikes."""
