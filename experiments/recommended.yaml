# The same as --config recommended. Its settings are in asd_lightning/config/presets.
preset: recommended
