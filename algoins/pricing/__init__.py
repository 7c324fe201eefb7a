"""From a contract to its quote. Start reading at `Pricer.price`."""
