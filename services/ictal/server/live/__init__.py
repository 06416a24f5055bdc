"""Live streams. Samples go one way: session > sample_queue > batcher > detector > publisher > writer."""
