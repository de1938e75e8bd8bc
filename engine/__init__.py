"""Planning, computing and publishing, the same with or without an orchestrator."""
