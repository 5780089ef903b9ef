"""Users' files in, as frames: text, spreadsheets and layers."""
