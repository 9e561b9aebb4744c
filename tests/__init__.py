"""The tests are a regular package, so that no installed one named tests can shadow them."""
