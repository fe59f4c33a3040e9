"""Reading what people write: cells, sheets and forms. Nothing here touches a study."""
