"""Many runs: sweeps, shards and back ends."""
