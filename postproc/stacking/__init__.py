"""One picture of a small region, solved from many frames at once. Nothing here is learned."""
