"""A world as the files that the viewer's page reads, for a server or for a folder."""
