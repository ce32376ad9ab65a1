"""Plain types that every other package shares. Nothing here touches a file, socket or clock."""
