"""Text and sheets as people save them, with no meaning given to them."""
