"""The statistics: arrays and frames in, frozen results out."""
