"""The asyncio shell around the supervisor."""
