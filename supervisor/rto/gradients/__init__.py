"""Where the plant's gradients come from: probes, past points or a dynamic model."""
