"""How a metro should step from one service headway to another (Wong, 2005, chapter 8)."""
