/* peterson, 2 threads. An assertion fails if mutex is violated, or if the lock panics.
   Each r holds the number of a register's state: what it stores, and its open writes. */

unsigned r0 : 3; /* flag[0]: regular, 8 states */
unsigned r1 : 3; /* flag[1]: regular, 8 states */
unsigned r2 : 5; /* turn: regular, 18 states */
byte inside;

active proctype thread0() {
end0:
  if
  :: true -> goto end1
  fi;
end1: /* algorithms/peterson.rs:23 */
  if
  :: atomic { r0 == 0; r0 = 2 }; goto end2
  :: atomic { r0 == 5; r0 = 7 }; goto end2
  fi;
end2: /* algorithms/peterson.rs:23 */
  if
  :: atomic { r0 == 1 || r0 == 6; r0 = 3 }; goto end3
  :: atomic { r0 == 2 || r0 == 7; r0 = 4 }; goto end3
  fi;
end3: /* algorithms/peterson.rs:23 */
  if
  :: atomic { r0 == 3; r0 = 0 }; goto end4
  :: atomic { r0 == 4; r0 = 5 }; goto end4
  fi;
end4: /* algorithms/peterson.rs:24 */
  if
  :: atomic { r2 == 0; r2 = 1 }; goto end5
  :: atomic { r2 == 2; r2 = 3 }; goto end5
  :: atomic { r2 == 5; r2 = 7 }; goto end5
  :: atomic { r2 == 8; r2 = 11 }; goto end5
  :: atomic { r2 == 12; r2 = 15 }; goto end5
  :: atomic { r2 == 14; r2 = 17 }; goto end5
  fi;
end5: /* algorithms/peterson.rs:24 */
  if
  :: atomic { r2 == 1 || r2 == 11; r2 = 4 }; goto end6
  :: atomic { r2 == 3 || r2 == 15; r2 = 6 }; goto end6
  :: atomic { r2 == 7 || r2 == 17; r2 = 10 }; goto end6
  fi;
end6: /* algorithms/peterson.rs:24 */
  if
  :: atomic { r2 == 4; r2 = 0 }; goto end7
  :: atomic { r2 == 6; r2 = 2 }; goto end7
  :: atomic { r2 == 9; r2 = 5 }; goto end7
  :: atomic { r2 == 13; r2 = 8 }; goto end7
  :: atomic { r2 == 16; r2 = 12 }; goto end7
  :: atomic { r2 == 10; r2 = 14 }; goto end7
  fi;
end7: /* algorithms/peterson.rs:25 */
  if
  :: r1 == 0 || r1 == 1 || r1 == 2 || r1 == 3 || r1 == 6 -> goto end8
  :: r1 == 2 || r1 == 4 || r1 == 5 || r1 == 6 || r1 == 7 -> goto end13
  fi;
end8: /* algorithms/peterson.rs:25 */
  if
  :: atomic { r2 == 0 || r2 == 1 || r2 == 2 || r2 == 3 || r2 == 4 || r2 == 5 || r2 == 6 || r2 == 7 || r2 == 8 || r2 == 9 || r2 == 10 || r2 == 11 || r2 == 12 || r2 == 13 || r2 == 14 || r2 == 15 || r2 == 16 || r2 == 17; inside++; assert(inside == 1) }; goto end9
  fi;
end9:
  if
  :: atomic { true; inside-- }; goto end10
  fi;
end10: /* algorithms/peterson.rs:30 */
  if
  :: atomic { r0 == 0; r0 = 1 }; goto end11
  :: atomic { r0 == 5; r0 = 6 }; goto end11
  fi;
end11: /* algorithms/peterson.rs:30 */
  if
  :: atomic { r0 == 1 || r0 == 6; r0 = 3 }; goto end12
  :: atomic { r0 == 2 || r0 == 7; r0 = 4 }; goto end12
  fi;
end12: /* algorithms/peterson.rs:30 */
  if
  :: atomic { r0 == 3; r0 = 0 }; goto end0
  :: atomic { r0 == 4; r0 = 5 }; goto end0
  fi;
end13: /* algorithms/peterson.rs:25 */
  if
  :: r2 == 0 || r2 == 1 || r2 == 2 || r2 == 3 || r2 == 4 || r2 == 6 || r2 == 7 || r2 == 9 || r2 == 10 || r2 == 11 || r2 == 13 || r2 == 14 || r2 == 15 || r2 == 16 || r2 == 17 -> goto end7
  :: atomic { r2 == 2 || r2 == 3 || r2 == 5 || r2 == 6 || r2 == 7 || r2 == 8 || r2 == 9 || r2 == 10 || r2 == 11 || r2 == 12 || r2 == 13 || r2 == 14 || r2 == 15 || r2 == 16 || r2 == 17; inside++; assert(inside == 1) }; goto end9
  fi;
}

active proctype thread1() {
end0:
  if
  :: true -> goto end1
  fi;
end1: /* algorithms/peterson.rs:23 */
  if
  :: atomic { r1 == 0; r1 = 2 }; goto end2
  :: atomic { r1 == 5; r1 = 7 }; goto end2
  fi;
end2: /* algorithms/peterson.rs:23 */
  if
  :: atomic { r1 == 1 || r1 == 6; r1 = 3 }; goto end3
  :: atomic { r1 == 2 || r1 == 7; r1 = 4 }; goto end3
  fi;
end3: /* algorithms/peterson.rs:23 */
  if
  :: atomic { r1 == 3; r1 = 0 }; goto end4
  :: atomic { r1 == 4; r1 = 5 }; goto end4
  fi;
end4: /* algorithms/peterson.rs:24 */
  if
  :: atomic { r2 == 0; r2 = 2 }; goto end5
  :: atomic { r2 == 1; r2 = 3 }; goto end5
  :: atomic { r2 == 4; r2 = 6 }; goto end5
  :: atomic { r2 == 8; r2 = 12 }; goto end5
  :: atomic { r2 == 11; r2 = 15 }; goto end5
  :: atomic { r2 == 13; r2 = 16 }; goto end5
  fi;
end5: /* algorithms/peterson.rs:24 */
  if
  :: atomic { r2 == 2 || r2 == 12; r2 = 5 }; goto end6
  :: atomic { r2 == 3 || r2 == 15; r2 = 7 }; goto end6
  :: atomic { r2 == 6 || r2 == 16; r2 = 9 }; goto end6
  fi;
end6: /* algorithms/peterson.rs:24 */
  if
  :: atomic { r2 == 14; r2 = 0 }; goto end7
  :: atomic { r2 == 17; r2 = 1 }; goto end7
  :: atomic { r2 == 10; r2 = 4 }; goto end7
  :: atomic { r2 == 5; r2 = 8 }; goto end7
  :: atomic { r2 == 7; r2 = 11 }; goto end7
  :: atomic { r2 == 9; r2 = 13 }; goto end7
  fi;
end7: /* algorithms/peterson.rs:25 */
  if
  :: r0 == 0 || r0 == 1 || r0 == 2 || r0 == 3 || r0 == 6 -> goto end8
  :: r0 == 2 || r0 == 4 || r0 == 5 || r0 == 6 || r0 == 7 -> goto end13
  fi;
end8: /* algorithms/peterson.rs:25 */
  if
  :: atomic { r2 == 0 || r2 == 1 || r2 == 2 || r2 == 3 || r2 == 4 || r2 == 5 || r2 == 6 || r2 == 7 || r2 == 8 || r2 == 9 || r2 == 10 || r2 == 11 || r2 == 12 || r2 == 13 || r2 == 14 || r2 == 15 || r2 == 16 || r2 == 17; inside++; assert(inside == 1) }; goto end9
  fi;
end9:
  if
  :: atomic { true; inside-- }; goto end10
  fi;
end10: /* algorithms/peterson.rs:30 */
  if
  :: atomic { r1 == 0; r1 = 1 }; goto end11
  :: atomic { r1 == 5; r1 = 6 }; goto end11
  fi;
end11: /* algorithms/peterson.rs:30 */
  if
  :: atomic { r1 == 1 || r1 == 6; r1 = 3 }; goto end12
  :: atomic { r1 == 2 || r1 == 7; r1 = 4 }; goto end12
  fi;
end12: /* algorithms/peterson.rs:30 */
  if
  :: atomic { r1 == 3; r1 = 0 }; goto end0
  :: atomic { r1 == 4; r1 = 5 }; goto end0
  fi;
end13: /* algorithms/peterson.rs:25 */
  if
  :: r2 == 2 || r2 == 3 || r2 == 5 || r2 == 6 || r2 == 7 || r2 == 8 || r2 == 9 || r2 == 10 || r2 == 11 || r2 == 12 || r2 == 13 || r2 == 14 || r2 == 15 || r2 == 16 || r2 == 17 -> goto end7
  :: atomic { r2 == 0 || r2 == 1 || r2 == 2 || r2 == 3 || r2 == 4 || r2 == 6 || r2 == 7 || r2 == 9 || r2 == 10 || r2 == 11 || r2 == 13 || r2 == 14 || r2 == 15 || r2 == 16 || r2 == 17; inside++; assert(inside == 1) }; goto end9
  fi;
}
