"""The page in the sidebar. Its figures are worked out here, and `page/` shows them."""
