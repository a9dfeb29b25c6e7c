"""Descriptions of a task's groups. Each reduces a subject to one row before testing."""
