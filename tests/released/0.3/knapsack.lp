Maximize
 value: 5 a + 4 b
Subject To
 weight: a + b <= 1
Binary
 a b
End
