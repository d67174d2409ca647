"""Arrays on a device: their layouts, copies of them, and sharing them with other libraries."""
