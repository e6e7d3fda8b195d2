"""The keys of users' files, as JSON Schemas for an editor and as a page of the manual."""
