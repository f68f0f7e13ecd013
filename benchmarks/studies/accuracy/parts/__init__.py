"""The measurements that ``calibration`` makes, each on one chain or posterior."""
