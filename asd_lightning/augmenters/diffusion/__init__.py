"""Conditional diffusion and its parts. The DCGAN and the Gaussian share some of them."""

from asd_lightning.augmenters.diffusion.model import Diffusion as Diffusion
