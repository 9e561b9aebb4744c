"""The compiled part of the block g sampler. docs/methods/block-g.md states its target."""
