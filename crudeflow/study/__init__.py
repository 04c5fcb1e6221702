"""What a scheduler does with a schedule in hand: advancing, replanning, comparing and stressing it."""
