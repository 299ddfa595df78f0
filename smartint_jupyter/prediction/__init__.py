"""From shared values to a distribution over what another table says."""
