/* QEMU's `virt` board starts each core at the first address of its RAM. */
ENTRY(_start)

SECTIONS {
    . = 0x80000000;
    .text : { KEEP(*(.text.start)) *(.text .text.*) }
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
    .data : { *(.data .data.* .sdata .sdata.*) }

    /* Core 0 zeroes from here on, before it starts core 1. */
    .bss (NOLOAD) : ALIGN(4) { _zero_start = .; *(.bss .bss.* .sbss .sbss.*) }
    /* If each core had an image of its own, both would put this section at one address. */
    .shared (NOLOAD) : { *(.shared) . = ALIGN(4); _zero_end = .; }

    /* A stack of 16 KiB for each core. */
    .stacks (NOLOAD) : ALIGN(16) { . += 2 * 16K; _stacks_end = .; }
    /DISCARD/ : { *(.eh_frame) }
}
