"""Conditional diffusion and its parts. The DCGAN and the Gaussian also use its whitening."""

from asd_lightning.augmenters.diffusion.model import Diffusion as Diffusion
